"""Records from the field and from other programs: COMTRADE and CSV."""
