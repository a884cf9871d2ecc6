"""The catch-at-age models of the US east coast: ASAP, WHAM and BAM."""
