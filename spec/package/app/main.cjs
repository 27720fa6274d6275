require('./round-trip.cjs')(require('@mikro-orm/postgresql'), require('mikro-orm-dump'));
