"""Names inside a PyMC model that may be one of several."""


def scoped(*names: str) -> tuple[str, ...]:
    """Dimensions in the open PyMC model. PyMC prefixes the variables of a named model, but not its dimensions."""
    import pymc as pm

    return tuple(pm.modelcontext(None).name_for(name) for name in names)


APART = 'build each market in a named model of its own, as in `with pm.Model("north"):`'
