"""Following a message's advice as a user would: by pasting it."""

import ast
import re
import warnings

import lifecensor as lc


def suggestions(message, blank=None):
    """Each run of `name=value` keywords in a message, evaluated. `blank` fills in a `...`."""
    found, place = [], 0
    while start := re.compile(r'\b[a-z_]+=(?=["\d{\[]|lc\.)').search(message, place):
        for end in range(len(message), start.end(), -1):
            source = f"dict({message[start.start() : end].removesuffix('.')})"
            try:
                with warnings.catch_warnings(action="ignore"):
                    tree = ast.parse(source, mode="eval")
            except (SyntaxError, ValueError):
                continue
            if isinstance(tree.body, ast.Call) and not tree.body.args and all(map(_is_literal, tree.body.keywords)):
                found.append(eval(source if blank is None else source.replace("...", repr(blank)), {"lc": lc}))
                break
        else:
            raise AssertionError(f"This advice is not Python: {message[start.start() :]}")
        place = end
    return found


def _is_literal(keyword):
    return isinstance(keyword.value, ast.Constant | ast.Dict | ast.List | ast.Call)


def complaint(run):
    """The message of the error that a call raises, or else of its warnings, with which of the two it was."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", lc.LifecensorWarning)
        try:
            run()
        except lc.LifecensorError as error:
            return "error", str(error)
    return "warning" if caught else "silence", " ".join(str(each.message) for each in caught)


def follow(data, kind, choice=0, blank=None, **options):
    """Declare a model, expect a complaint of this kind, and fit as it advises. Any further warning is an error."""
    found, message = complaint(lambda: lc.CensoredFit(data, **options))
    assert found == kind, message
    return lc.CensoredFit(data, **options | suggestions(message, blank)[choice]).fit("mle")
