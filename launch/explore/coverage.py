"""Which of the agents' states and message types never occurred. A search says nothing of the code behind those."""

import ast
import inspect
import sys
from collections.abc import Iterator

from roadtalk.launch.explore.tasks import Done
from roadtalk.nodes.agent.loaded_protocols import Protocols
from roadtalk.nodes.config import NodeSetup
from roadtalk.protocols import registry

_TOOLKIT = "roadtalk.protocols.toolkit"


class Coverage:
    def __init__(self, setup: NodeSetup) -> None:
        protocols, loaded = [registry.find(name) for name in sorted(setup.at_work)], Protocols(setup)
        types = [*(message for protocol in protocols for message in protocol.messages), *loaded.app_messages]
        self._messages = set(map(loaded.type_of, types))
        agents = [agent for protocol in protocols for agent in (protocol.vehicle, protocol.supervisor) if agent]
        modules = {base.__module__ for agent in agents for base in agent.__mro__}
        self._words = {word for name in modules if not name.startswith(_TOOLKIT) for word in _state_words(name)}
        self._machines: dict[str, bool] = {}

    def add(self, done: Done) -> None:
        self._messages -= done.messages
        self._words -= done.reported
        self._machines |= {name: has or self._machines.get(name, False) for name, has in done.occurred.items()}

    def never_occurred(self) -> dict[str, list[str]]:
        """A state is one of a `StateMachine`, or a word that an agent's source gives to `Action.state`."""
        of_machines = [_short(name) for name, has in self._machines.items() if not has]
        return {"states": sorted([*self._words, *of_machines]), "messages": sorted(self._messages)}


def _short(name: str) -> str:
    module, _, state = name.partition(":")
    return f"{state} ({'.'.join(module.removeprefix('roadtalk.protocols.').split('.')[-2:])})"


def _state_words(module: str) -> Iterator[str]:
    try:
        tree = ast.parse(inspect.getsource(sys.modules[module]))
    except (KeyError, OSError, SyntaxError, TypeError):  # It is compiled, or built in.
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and ast.unparse(node.func).endswith("Action"):
            yield from (word for given in node.keywords if given.arg == "state" for word in _words(given.value))
        elif isinstance(node, ast.Assign):
            for target in node.targets:
                both = isinstance(target, ast.Tuple) and isinstance(node.value, ast.Tuple)
                names, values = (list(ast.iter_child_nodes(side)) if both else [side] for side in (target, node.value))
                for name, value in zip(names, values, strict=False):
                    if ast.unparse(name).endswith("action.state"):
                        yield from _words(value)


def _words(value: ast.AST) -> Iterator[str]:
    match value:
        case ast.Constant(str(word)) if word:
            yield word
        case ast.IfExp(_, either, other):
            yield from (*_words(either), *_words(other))
        case ast.BoolOp(_, choices):
            yield from (word for choice in choices for word in _words(choice))
