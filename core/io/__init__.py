"""Reading and writing files. Only this package uses osgeo and laspy."""
