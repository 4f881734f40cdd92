from mhp_planner_ros.experiments.tables import number, refreshed, table


def test_a_table():
    assert (
        table(("a", "b"), [(number(1.236), number(None))])
        == "| a | b |\n| --- | --- |\n| 1.24 | \N{EN DASH} |\n"
    )


def test_only_known_quotes_are_refreshed():
    page = "text\n<!-- one -->\n{}<!-- end -->\nmore\n<!-- two -->\nkept\n<!-- end -->\n"
    assert refreshed(page.format("old\n"), {"one": "new \\1\n"}) == page.format("new \\1\n")
