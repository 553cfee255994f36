"""From the files that a district keeps to the tables of a market."""
