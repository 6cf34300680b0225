/* Prints the misfit of the Lotka-Volterra equations to a table of year, hare and lynx. */

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { STEPS = 200 }; /* between two rows of the table */

int main(int argc, char **argv)
{
    if (argc != 6) {
        fprintf(stderr, "usage: %s TABLE BIRTH DEATH STEADY_HARE STEADY_LYNX\n", argv[0]);
        return 2;
    }
    FILE *table = fopen(argv[1], "r");
    if (!table) {
        perror(argv[1]);
        return 1;
    }
    double birth = atof(argv[2]), death = atof(argv[3]);
    double steady_hare = atof(argv[4]), steady_lynx = atof(argv[5]);

    double now = 0, log_hare = 0, log_lynx = 0, squares = 0;
    int rows = 0;
    for (char line[256]; fgets(line, sizeof line, table);) {
        double year, hare, lynx;
        if (sscanf(line, "%lf %lf %lf", &year, &hare, &lynx) != 3)
            continue;
        if (rows++ == 0) {
            now = year;
            log_hare = log(hare);
            log_lynx = log(lynx);
        }
        /* In logarithms the system is Hamiltonian, so leapfrog steps keep its cycles closed. */
        double step = (year - now) / STEPS;
        for (int i = 0; i < STEPS; i++) {
            log_hare += step / 2 * birth * (1 - exp(log_lynx) / steady_lynx);
            log_lynx += step * death * (exp(log_hare) / steady_hare - 1);
            log_hare += step / 2 * birth * (1 - exp(log_lynx) / steady_lynx);
        }
        now = year;
        squares += pow(log_hare - log(hare), 2) + pow(log_lynx - log(lynx), 2);
    }
    printf("misfit = %.17g\n", squares / (2 * rows));
    return 0;
}
