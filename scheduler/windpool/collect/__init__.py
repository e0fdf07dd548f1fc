"""From stored attempts to tables. Each study has a module or package here, of its name, with an `OUTPUTS`."""
