"""Tables, findings, plots and the HTML page."""
