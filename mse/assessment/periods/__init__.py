"""Assessments whose "years" are quarters or other periods, put in calendar years."""
