"""From cells to numbers, dates, codes and route ids."""
