"""A sweep's figures outside its report: in Python, and as files for a paper."""
