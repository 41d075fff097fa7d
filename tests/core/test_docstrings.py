"""Docstrings that are put together from shared entries."""

import pytest

from skrobust._core.docstrings import shares_docs

SOURCE = """
    n_jobs : int
        Its own meaning.

    Notes
    -----
    One paragraph.

    And another.

    References
    ----------
    A paper.
    """


def test_the_source_comes_before_the_common_entries():
    @shares_docs(SOURCE)
    def function():
        """Summary.

        {n_jobs,
         verbose}

        {Notes, References}
        """

    assert function.__doc__ == (
        "Summary.\n\nn_jobs : int\n    Its own meaning.\n"
        "verbose : int, default=0\n    1 shows a progress bar.\n\n"
        "Notes\n-----\nOne paragraph.\n\nAnd another.\n\n"
        "References\n----------\nA paper."
    )


def test_an_unknown_name_is_an_error():
    def function():
        """{n_job}"""

    with pytest.raises(KeyError, match="n_job"):
        shares_docs()(function)
