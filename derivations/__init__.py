"""The paper's results, derived with SymPy. `python -m derivations` rewrites the pages."""
