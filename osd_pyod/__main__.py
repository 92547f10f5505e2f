"""``python -m osd_pyod`` runs the main job."""

from ._demo import main

if __name__ == "__main__":
    main()
