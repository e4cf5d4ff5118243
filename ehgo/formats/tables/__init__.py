"""What the columns of a table mean: headings, clocks, units, and motion-capture exports."""
