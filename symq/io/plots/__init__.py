"""Pictures. Each function draws on the Matplotlib axes that it is given, or on new ones, and returns them."""
