"""The built-in mechanisms. Each file here defines one, as ``MECHANISM``, and is named after it."""

import pkgutil

# Read from the file names, so that ``capline --help`` need not import them.
NAMES = tuple(module.name.replace("_", "-") for module in pkgutil.iter_modules(__path__))
