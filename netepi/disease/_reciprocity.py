"""Whether a table of contacts looks transposed.

Two groups have the same meetings, whichever counts them: ``N[a] C[a, b] = N[b] C[b, a]``. Surveys
miss that by a little, and a transposed table by the square of the ratio of the groups' sizes.
"""

import numpy as np
import pandas as pd

from netepi._arrays import Floats, ratio
from netepi._errors import show, warn

# The transpose must be this near to reciprocal. With few pairs of groups its better fit may be
# luck, so the ratio of the two mismatches, to the power of the pairs, must pass these odds.
_NEAR, _ODDS = 0.3, 1000.0


def _mismatches(contacts: Floats, people: Floats) -> Floats:
    """For each pair, how far the two counts of its meetings differ, as a share of their sum."""
    meetings = people[:, None] * contacts
    return ratio(np.abs(meetings - meetings.T), meetings + meetings.T)


def warn_if_transposed(table: pd.DataFrame, people: Floats, what: str, further: float) -> bool:
    """Warn, and say so, if a table is ``further`` times as far from reciprocal as its transpose."""
    table, people = table.loc[people > 0, people > 0], people[people > 0]
    contacts = table.to_numpy()
    if not (pairs := np.triu((contacts > 0) & (contacts.T > 0), 1)).any():
        return False
    # Pairs count alike: those with the old have few meetings, but differ most in size.
    as_given, as_turned = _mismatches(contacts, people), _mismatches(contacts.T, people)
    given, turned = as_given[pairs].mean(), as_turned[pairs].mean()
    if given < 0.02 or turned > _NEAR or given < turned * max(further, _ODDS ** (1 / pairs.sum())):
        return False
    telling = (as_given - as_turned) * pairs * np.sqrt(contacts * contacts.T)
    a, b = divmod(int(telling.argmax()), len(people))
    one, other = show(table.index[a]), show(table.index[b])
    warn(
        f"{what} looks transposed. Two groups should count the same meetings with each other, but "
        f"their counts differ on average by {given:.0%} of their sum, and in the transpose by "
        f"{turned:.0%}. For example, {one} has {people[a] / people[b]:.3g} times the people of "
        f"{other}, so its contacts with {other} should be {people[b] / people[a]:.3g} times the "
        f"reverse; they are {contacts[a, b]:.3g} and {contacts[b, a]:.3g}. A row must hold the "
        "contacts of one person: give the transpose, or read it with rows='contact'. If it is the "
        "right way round, and was made for people of other ages, give Groups(..., check=False)."
    )
    return True
