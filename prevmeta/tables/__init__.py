"""The summary layer: number formats, and tables as text, HTML and LaTeX. Internal."""
