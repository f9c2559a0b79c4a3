"""The study file, and the jobs that chain the other packages' steps."""
