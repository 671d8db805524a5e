"""What collector and analytics share: the inventory, readings and the stores."""
