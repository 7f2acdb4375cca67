"""Pictures and the HTML page. Only the plot modules load matplotlib."""
