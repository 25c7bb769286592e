"""Imports in the catalogue run one way. Those inside functions or for type checking count too."""

from graphlib import TopologicalSorter

import grimp

GRAPH = grimp.build_graph("problems", exclude_type_checking_imports=False, cache_dir=None)


def test_closed_forms_import_no_model():
    closed_forms = {module for module in GRAPH.modules if "closed_forms" in module.split(".")}
    reached = set().union(*map(GRAPH.find_upstream_modules, closed_forms))
    assert reached - closed_forms == {"problems.common"}


def test_no_imports_form_a_cycle():
    imports = {module: GRAPH.find_modules_directly_imported_by(module) for module in GRAPH.modules}
    TopologicalSorter(imports).prepare()
