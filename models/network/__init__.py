"""The model on a contact network: its file, its graph and its simulator."""
