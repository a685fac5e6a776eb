import test from 'ava';
import { databaseSuite } from './database-suite.js';

databaseSuite(test, 'postgres');
