from geobayes.cli import main

main()
