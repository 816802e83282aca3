"""The command line, and the job protocol of the Blender add-on."""
