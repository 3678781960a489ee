"""The pages of the window, with the panels and dialogs that belong to them."""
