"""Where orders come from. Each origin is one adapter with the duties of `source.CommandSource`."""
