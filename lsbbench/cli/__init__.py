"""The ``lsbbench`` command. Only this package prints or exits."""
