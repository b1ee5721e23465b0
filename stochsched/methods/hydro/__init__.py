"""A hydro-thermal year: a seasonal linear programme, then risk levelling inside its pattern (Günyaşar, 1983)."""
