"""What the data say with no family at all: `kaplan_meier`, and the bound that a report sets beside the fitted one."""
