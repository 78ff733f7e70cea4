"""Pictures, the report page, and the words for each status. Matplotlib and plotly are imported only to draw."""
