"""The words in which people record whether a unit failed."""


def _codes(ones: str, zeros: str) -> dict[str, int]:
    return dict.fromkeys(ones.split(), 1) | dict.fromkeys(zeros.split(), 0)


OUTCOMES = _codes(
    "f fail failed failure dead died broken",
    "s susp suspend suspended suspension c censored survived survivor alive running unfailed pass passed runout",
)
TRUTHS = _codes("1 yes y true", "0 no n false")
INITIALS = _codes("t", "f")
