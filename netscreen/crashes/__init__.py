"""The join of crashes to sites, and the table of site-years."""
