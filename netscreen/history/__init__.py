"""Earlier runs: reading their saved results, and setting them beside a later run by place."""
