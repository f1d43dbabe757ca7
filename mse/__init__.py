"""Management strategy evaluation: test harvest rules against simulated fisheries.

study = mse.load_study("cod")
results = mse.run(study)
table = mse.performance(results)
"""

import lazy_loader

# The public names are in __init__.pyi. Each is imported when it is first used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
