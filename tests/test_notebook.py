from xml.etree import ElementTree

from pyomo_sed.notebook import html_table


def test_users_text_stays_text_in_a_table():
    name = "<b>A & B</b>"
    table = ElementTree.fromstring(html_table(name, [(name, 1.5)], header=(name, "MW")))
    assert list(table.itertext()) == [name, name, "MW", name, "1.5"]
    assert table.find(".//b") is None
