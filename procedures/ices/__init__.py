"""ICES' advice rules, for stocks with an assessment and without."""
