"""One module a model. `response.py` and `base.py` state what a model must supply."""
