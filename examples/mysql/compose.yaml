services:
  db:
    image: mysql:8.0
    environment:
      MYSQL_DATABASE: billing
      MYSQL_ROOT_PASSWORD: ${DB_PASSWORD}
