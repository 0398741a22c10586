"""The fund model of Buchner (2017), and its extensions."""
