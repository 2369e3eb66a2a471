"""`sowl lab`: one terminal that starts, checks, arms and stops a whole lab."""
