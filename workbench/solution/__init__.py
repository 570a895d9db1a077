"""What every type of solution offers to a study, and the table of the kinds of point."""
