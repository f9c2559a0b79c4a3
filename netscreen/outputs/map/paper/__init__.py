"""What every map for print is made of: a frame, the ground in it, its lettering, and insets."""
