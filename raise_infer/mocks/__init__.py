"""Mock sources: images to practise on, and studies of whether the errors are honest."""
