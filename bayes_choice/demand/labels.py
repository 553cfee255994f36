"""How parameters are labelled, under any estimator."""

# The dimensions of each variable, in the PyMC model and in a posterior
DIMS = {
    "beta": ("school", "term"),
    "delta": ("common_term",),
    "sd": ("school",),
    "correlation": ("pair",),
    "sincere_share": (),
    "sincere_coef": ("sincere_term",),
    "filling": ("spare_slots",),
    "offer_mean": ("offer",),
    "offer_sd": ("offer",),
    "padding_coef": ("padding_term",),
    "money": (),
    "money_coef": ("money_term",),
    "random_sd": ("random_term",),
    "beta_mean": ("term",),
    "beta_sd": ("term",),
    "taste_sd": ("taste",),
    "sd_spread": ("spread",),
}


def entry_name(parameter: str, school: str, term: str) -> str:
    labels = ", ".join(label for label in (school, term) if label)
    return f"{parameter}[{labels}]" if labels else parameter
