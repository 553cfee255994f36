"""Families who misjudge their chances: how their lists are read, and how their errors are sampled."""
