"""Pictures of machines. A view selects what to show, as a `Diagram`; that is then placed and rendered."""
