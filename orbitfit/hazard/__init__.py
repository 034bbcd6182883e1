"""May it hit? The search for impacts, their chances, and the scales that rank them."""
