"""What is worked out from the ranked sites. Each analysis is one module or folder; see `protocol`.

To add one, write its module and name it in `registry.BUILT_IN`. Nothing else needs to know of it.
"""
