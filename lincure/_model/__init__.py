"""The model as docs/model.md states it, in plain numpy. Later stages only make it quick."""
