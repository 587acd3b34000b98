"""What a fit returns: it is estimated, then checked, and then built once."""
