"""Results for people: plots, the HTML report and the terminal's tables."""
