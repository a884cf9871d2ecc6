"""R's binary files, .rds and .RData, read as data. Nothing in them is ever evaluated.

The format is that of "R Internals", section 1.8. No library serves: rdata 1.1 and rds2py 0.10
stop at the functions inside a SAM fit, and pyreadr is for data frames alone.
"""
