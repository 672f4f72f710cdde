"""The `sheets` model hands a scene to the solver of finite stacks in `mis_em.frequency_domain`."""
