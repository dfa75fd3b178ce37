"""What each survey writes in its headers: zero points, bands and mask bits."""
