"""One command for each question, in a module and a function of the question's name.

A command only lists its flags and passes them on. It stands apart from the question's definition
in `coordinator.problems`, because importing that would make `fedmst --help` slow.
"""

from site_protocol.registry import QUESTIONS, modules

COMMANDS = [getattr(module, name) for name, module in modules(__name__, QUESTIONS).items()]
