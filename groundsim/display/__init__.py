"""Terminal output, the live page and the HTML reports."""
