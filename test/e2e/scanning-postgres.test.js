import test from 'ava';
import { scanningSuite } from './scanning-suite.js';

scanningSuite(test, 'postgres');
