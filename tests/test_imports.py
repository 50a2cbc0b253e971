"""No module imports one that imports it, however the import is tucked away."""

import ast
from pathlib import Path

import networkx as nx

ROOT = Path(__file__).resolve().parent.parent


def import_graph(folders):
    """Imports inside functions and under TYPE_CHECKING count too."""
    paths = {
        ".".join([package, *path.relative_to(folder).with_suffix("").parts]): path
        for package, folder in folders.items()
        for path in folder.rglob("*.py")
    }
    paths = {name.removesuffix(".__init__"): path for name, path in paths.items()}
    graph = nx.DiGraph()
    for module, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                graph.add_edges_from((module, n.name) for n in node.names if n.name in paths)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path}: a relative import"
                for name in node.names:
                    member = f"{node.module}.{name.name}"
                    graph.add_edge(module, member if member in paths else node.module)
    return graph


def circles(graph):
    return [sorted(group) for group in nx.strongly_connected_components(graph) if len(group) > 1]


def test_the_package_has_no_import_circles():
    folders = {"pyomo_sed": ROOT / "pyomo_sed", "pyomo_sed.surrogate": ROOT / "surrogate"}
    assert circles(import_graph(folders)) == []


def test_a_circle_is_found_inside_a_function(tmp_path):
    (tmp_path / "a.py").write_text("from toy.b import later\n")
    (tmp_path / "b.py").write_text("def later():\n    from toy import a\n")
    assert circles(import_graph({"toy": tmp_path})) == [["toy.a", "toy.b"]]
