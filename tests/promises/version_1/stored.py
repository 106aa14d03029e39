"""What lifecensor 0.1 stored, and which of its numbers are promised."""

from functools import cache

from tests.promises.version_1 import program

NEWDATA = {"celsius": [130], "volts": [2], "rig": ["B"]}


@cache
def objects():
    """By the name of its pickle, how to make each result afresh."""
    models = program.models()
    return {name: model.fit for name, model in models.items()} | {"aue": lambda: models["type_i"].fit("aue")}


def numbers(res):
    """What a stored result holds, and what is worked out from it."""
    covariates = {name: NEWDATA[name] for name in NEWDATA if any(name in key for key in res.params)} or None
    median = res.quantile(0.5, covariates, method="lr")
    return {
        "words": [res.method, res.reason, *res.params],
        "counts": [res.nobs, res.n_failures, res.df_model],
        "stored": [*res.params.values(), *res.cov_params().ravel().tolist(), res.llf],
        "limits": list(median.select("estimate", "lower", "upper").row(0)),
    }


def tables(res):
    """What must be the same for an opened result as for one made afresh."""
    return [res.conf_int().drop("estimate")]
