from pathlib import Path

from mhp_planner_ros.experiments.tables import number, refreshed, table

DOCS = Path(__file__).parents[2] / "docs"


def test_a_table():
    assert (
        table(("a", "b"), [(number(1.236), number(None))])
        == "| a | b |\n| --- | --- |\n| 1.24 | \N{EN DASH} |\n"
    )


def test_only_known_quotes_are_refreshed():
    page = "text\n<!-- one -->\n{}<!-- end -->\nmore\n<!-- two -->\nkept\n<!-- end -->\n"
    assert refreshed(page.format("old\n"), {"one": "new \\1\n"}) == page.format("new \\1\n")


def test_the_docs_quote_the_tables_that_the_command_wrote():
    tables, page = (
        {path.stem: path.read_text() for path in DOCS.glob("paper/*.md")},
        (DOCS / "paper.md").read_text(),
    )
    assert set(tables) == {"lengths", "table_1", "table_2", "machine"}
    assert all(f"<!-- {name} -->\n{text}<!-- end -->" in page for name, text in tables.items())
