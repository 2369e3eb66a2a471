"""Pictures and the HTML report. The only package that imports Matplotlib."""
