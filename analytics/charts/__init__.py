"""Charts for reports, the console and commands, drawn without pyplot."""
