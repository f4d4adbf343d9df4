"""Every patch of another library, and nothing else.

`hooks` makes PyPSA's own calls right on networks with this package's data. `shortcuts` only saves time, and
`versions` bridges the supported versions of PyPSA.
"""
