import test from 'ava';
import { restoreSuite } from './restore-suite.js';

restoreSuite(test, 'postgres');
