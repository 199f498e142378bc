"""From files to hazard curves."""
