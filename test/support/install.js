import { FOR_TESTS, install } from './programs.js';

install(FOR_TESTS);
